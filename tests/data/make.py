"""usage: python make.py

Writes the made-up tables in this folder with the tools that users have. It needs `deltalake`, `pyarrow` and `pyproj`.
"""

import json
import shutil
import struct
from datetime import datetime, timedelta
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from deltalake import DeltaTable, write_deltalake
from pyproj import CRS

HERE = Path(__file__).resolve().parent


def events(hours: range) -> pa.Table:
    """Each hour has one event of each kind."""
    times = [datetime(2024, 1, 1) + timedelta(hours=hour) for hour in hours for _ in range(2)]
    kinds = ["by car", "on foot: 100%"] * len(hours)
    return pa.table({"time": times, "lat": [40.75] * len(times), "lon": [-73.98] * len(times), "kind": kinds})


def delta() -> None:
    """The table ends with hours 12 to 71, after a compaction, a checkpoint, a loss of old commits and a deletion."""
    folder = HERE / "delta"
    shutil.rmtree(folder, ignore_errors=True)
    for day in range(2):
        write_deltalake(folder, events(range(24 * day, 24 * day + 24)), mode="append", partition_by=["kind"])
    DeltaTable(folder).optimize.compact()
    DeltaTable(folder).create_checkpoint()
    write_deltalake(folder, events(range(48, 72)), mode="append", partition_by=["kind"])
    DeltaTable(folder).delete("time < '2024-01-01 12:00:00'")
    for version in range(2):
        (folder / f"_delta_log/{version:020}.json").unlink()


def geoparquet(name: str, table: pa.Table, primary: str, systems: dict[str, int]) -> None:
    columns = {
        column: {"encoding": "WKB", "geometry_types": [], "crs": CRS.from_epsg(code).to_json_dict()}
        for column, code in systems.items()
    }
    geo = {"version": "1.0.0", "primary_column": primary, "columns": columns}
    pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), HERE / name)


def main() -> None:
    delta()
    times = events(range(24))["time"]
    depot, site = ([struct.pack("<BI2d", 1, 1, x, y)] * len(times) for x, y in [(139.7, 35.7), (-73.98, 40.75)])
    points = pa.table({"time": times, "location": depot, "site": site})
    geoparquet("points.parquet", points, "site", {"location": 4301, "site": 4326})
    square = struct.pack("<BIII10d", 1, 3, 1, 5, -74, 40, -73, 40, -73, 41, -74, 41, -74, 40)
    geoparquet("zones.parquet", pa.table({"id": ["city"], "geometry": [square]}), "geometry", {"geometry": 4269})
    gps = [{"lat": None if row % 8 == 0 else 40.75, "lon": -73.98} for row in range(len(times))]
    pq.write_table(pa.table({"time": times, "gps": gps}), HERE / "struct.parquet")
    from_hive = events(range(24)).replace_schema_metadata({"writer.time.zone": "America/New_York"})
    pq.write_table(from_hive, HERE / "hive.parquet", use_deprecated_int96_timestamps=True)


if __name__ == "__main__":
    main()
