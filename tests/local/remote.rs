//! Tests input from servers, which are played by a small local one that can be made to fail.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use serde_json::json;
use wherecast_tests::{Folder, csv, self_signed, town};

/// Says what the server does with a request in place of answering it.
#[derive(Clone, Copy)]
enum Fault {
    Reply(&'static str, &'static str),
    HangUp,
    Silence,
}

/// An HTTP server that serves one file under every name. Its first requests meet the faults, in
/// order.
struct Server {
    port: u16,
    requests: Arc<Mutex<Vec<String>>>,
}

impl Server {
    fn start(file: String, faults: Vec<Fault>, tls: Option<Arc<rustls::ServerConfig>>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self { port: listener.local_addr().unwrap().port(), requests: Arc::default() };
        let requests = server.requests.clone();
        std::thread::spawn(move || {
            for (number, socket) in listener.incoming().flatten().enumerate() {
                let fault = faults.get(number).copied();
                let _ = match &tls {
                    Some(tls) => answer(
                        rustls::StreamOwned::new(
                            rustls::ServerConnection::new(tls.clone()).unwrap(),
                            socket,
                        ),
                        &file,
                        fault,
                        &requests,
                    ),
                    None => answer(socket, &file, fault, &requests),
                };
            }
        });
        server
    }

    fn endpoint(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }
}

fn answer(
    mut stream: impl Read + Write,
    file: &str,
    fault: Option<Fault>,
    log: &Mutex<Vec<String>>,
) -> std::io::Result<()> {
    let head: Vec<String> = BufReader::new(&mut stream)
        .lines()
        .map_while(Result::ok)
        .take_while(|line| !line.is_empty())
        .collect();
    log.lock().unwrap().push(head.join("\n"));
    let range = head.iter().find_map(|line| line.strip_prefix("range: bytes=")?.split_once('-'));
    let (status, extra, body) = match (fault, range) {
        (Some(Fault::Reply(status, body)), _) => (status, String::new(), body),
        (Some(Fault::HangUp), _) => return Ok(()),
        (Some(Fault::Silence), _) => return stream.read(&mut [0]).map(drop),
        (None, None) => ("200 OK", String::new(), file),
        (None, Some((first, last))) => {
            let part = &file[first.parse().unwrap()..=last.parse().unwrap()];
            (
                "206 Partial Content",
                format!("content-range: bytes {first}-{last}/{}\r\n", file.len()),
                part,
            )
        }
    };
    let fixed =
        "connection: close\r\netag: W/\"1\"\r\nlast-modified: Mon, 01 Jan 2024 00:00:00 GMT";
    write!(
        stream,
        "HTTP/1.1 {status}\r\n{fixed}\r\n{extra}content-length: {}\r\n\r\n",
        body.len()
    )?;
    stream.write_all(if head.first().is_some_and(|line| line.starts_with("HEAD")) {
        b""
    } else {
        body.as_bytes()
    })?;
    stream.flush()
}

#[test]
fn a_file_is_read_over_https() {
    let events = town(2, 1);
    let (tls, certificate) = self_signed("127.0.0.1");
    let server = Server::start(csv(&events), Vec::new(), Some(tls));
    let folder = Folder::default();
    folder.write("authority.pem", certificate);
    let spec = json!({"input": {"paths": [format!("https://127.0.0.1:{}/open%20data/100%25.csv", server.port)]}});
    Folder::succeed(
        folder.command("cube", &spec).env("SSL_CERT_FILE", folder.path("authority.pem")),
    );
    assert_eq!(folder.table("cube"), Folder::with(&events).cube(&json!({})));
    assert!(
        server
            .requests
            .lock()
            .unwrap()
            .iter()
            .all(|request| request.contains(" /open%20data/100%25.csv "))
    );
}

#[test]
fn public_buckets_are_read_unsigned_through_errors_broken_connections_and_timeouts() {
    let events = town(2, 1);
    let expected = Folder::with(&events).cube(&json!({}));
    for (scheme, prefix, endpoint) in
        [("s3", "AWS", "ENDPOINT_URL"), ("gs", "GOOGLE", "BASE_URL"), ("az", "AZURE", "ENDPOINT")]
    {
        let faults = vec![
            Fault::Reply("503 Slow Down", ""),
            Fault::HangUp,
            Fault::Silence,
            Fault::Reply("500 Oops", ""),
        ];
        let server = Server::start(csv(&events), faults, None);
        let folder = Folder::default();
        let spec = json!({"input": {"paths": [format!("{scheme}://open/a.csv")]}, "storage": {"anonymous": [format!("{scheme}://open")]}});
        let settings = [
            (endpoint, server.endpoint()),
            ("ALLOW_HTTP", "true".into()),
            ("TIMEOUT", "2s".into()),
        ];
        let variables = settings.map(|(name, value)| (format!("{prefix}_{name}"), value));
        Folder::succeed(
            folder.command("cube", &spec).envs(variables).env("AZURE_STORAGE_ACCOUNT_NAME", "open"),
        );
        assert_eq!(folder.table("cube"), expected, "{scheme}");
        assert!(
            server
                .requests
                .lock()
                .unwrap()
                .iter()
                .all(|request| !request.contains("authorization"))
        );
    }
}

#[test]
fn the_machines_own_identity_is_asked_for_only_on_request() {
    for (scheme, node_identity) in
        ["s3", "gs", "az"].into_iter().flat_map(|scheme| [(scheme, false), (scheme, true)])
    {
        // This server stands in for every metadata service and every bucket, so nothing else is ever called.
        let server = Server::start(String::new(), vec![Fault::Reply("403 Forbidden", ""); 9], None);
        let spec = json!({"input": {"paths": [format!("{scheme}://trips/a.csv")]}, "storage": {"nodeIdentity": node_identity}});
        let folder = Folder::default();
        folder.write("token", "token");
        let mut command = folder.command("cube", &spec);
        let urls = [
            "AWS_METADATA_ENDPOINT",
            "AWS_ENDPOINT_URL",
            "IDENTITY_ENDPOINT",
            "AWS_CONTAINER_CREDENTIALS_FULL_URI",
            "AZURE_ENDPOINT",
            "GOOGLE_BASE_URL",
        ];
        command
            .envs(urls.map(|name| (name, server.endpoint())))
            .env("AZURE_STORAGE_ACCOUNT_NAME", "trips");
        command.envs(
            ["GCE_METADATA_HOST", "GCE_METADATA_IP"]
                .map(|name| (name, format!("127.0.0.1:{}", server.port))),
        );
        let output = command
            .env("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", folder.path("token"))
            .output()
            .unwrap();
        let expected =
            if node_identity { "access denied" } else { "://trips: no credentials; set " };
        assert!(
            output.status.code() == Some(2)
                && String::from_utf8_lossy(&output.stderr).contains(expected),
            "{output:?}"
        );
        assert_eq!(server.requests.lock().unwrap().is_empty(), !node_identity);
    }
}

#[test]
fn an_error_does_not_repeat_a_credential() {
    let secrets = [
        ("AWS_ACCESS_KEY_ID", "AKIAEXAMPLE"),
        ("AWS_SECRET_ACCESS_KEY", "hunter2hunter2"),
        ("AZURE_STORAGE_SAS_KEY", "sig=hunter2"),
    ];
    for (path, status) in [
        ("s3://trips/*.csv", "403 Forbidden"),
        ("s3://trips/*.csv", "400 Bad Request"),
        ("az://trips/*.csv", "400 Bad Request"),
    ] {
        let server = Server::start(
            String::new(),
            vec![Fault::Reply(status, "<Key>AKIAEXAMPLE</Key>")],
            None,
        );
        let folder = Folder::default();
        let mut command = folder.command("cube", &json!({"input": {"paths": [path]}}));
        command
            .envs(["AWS_ENDPOINT_URL", "AZURE_ENDPOINT"].map(|name| (name, server.endpoint())))
            .envs(secrets);
        command.envs([
            ("AWS_ALLOW_HTTP", "true"),
            ("AZURE_ALLOW_HTTP", "true"),
            ("AZURE_STORAGE_ACCOUNT_NAME", "trips"),
        ]);
        let message = String::from_utf8(command.output().unwrap().stderr).unwrap();
        assert_eq!(server.requests.lock().unwrap().len(), 1);
        assert!(
            message.starts_with("error: ")
                && !message.contains("AKIA")
                && !message.contains("hunter2"),
            "{message}"
        );
    }
}

#[test]
fn a_key_given_in_place_of_its_files_name_is_not_repeated() {
    let folder = Folder::default();
    for name in
        ["GOOGLE_APPLICATION_CREDENTIALS", "GOOGLE_SERVICE_ACCOUNT", "GOOGLE_SERVICE_ACCOUNT_KEY"]
    {
        let mut command =
            folder.command("cube", &json!({"input": {"paths": ["gs://trips/a.csv"]}}));
        let message = folder.mistake(command.env(name, "{\n  \"private_key\": \"hunter2\"\n}"));
        assert!(!message.contains("hunter2"), "{message}");
    }
}

fn list_from_s3(faults: Vec<Fault>, file: String) -> (Folder, std::process::Command) {
    let server = Server::start(file, faults, None);
    let folder = Folder::default();
    let spec =
        json!({"input": {"paths": ["s3://open/trips/"]}, "storage": {"anonymous": ["s3://open"]}});
    let mut command = folder.command("cube", &spec);
    command.env("AWS_ENDPOINT_URL", server.endpoint()).env("AWS_ALLOW_HTTP", "true");
    (folder, command)
}

fn listing(key: &str, size: usize) -> Fault {
    let body = format!(
        "<ListBucketResult><Contents><Key>{key}</Key><Size>{size}</Size><ETag>1</ETag>\
         <LastModified>2024-01-01T00:00:00Z</LastModified></Contents></ListBucketResult>"
    );
    Fault::Reply("200 OK", body.leak())
}

#[test]
fn a_folder_is_read_with_rights_to_that_folder_alone() {
    let events = town(2, 1);
    let replies =
        vec![Fault::Reply("403 Forbidden", ""), listing("trips/a.csv", csv(&events).len())];
    let (folder, mut command) = list_from_s3(replies, csv(&events));
    Folder::succeed(&mut command);
    assert_eq!(folder.table("cube"), Folder::with(&events).cube(&json!({})));
}

#[test]
fn a_key_that_is_no_path_is_named() {
    let replies = vec![Fault::Reply("404 Not Found", ""), listing("trips/a//b.csv", 9)];
    let (folder, mut command) = list_from_s3(replies, String::new());
    let message = folder.mistake(&mut command);
    assert!(message.contains("trips/a//b.csv") && message.contains("rename"), "{message}");
}
