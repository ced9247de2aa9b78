// Draws the page. This script comes last, so everything that it calls is defined.

showExplorer();
fill(byId("trust"), {}, [liveCard(run.metrics), errorCards(run.metrics), calibrationCard(run.metrics), modelCards(run.metrics)]);
fill(byId("data"), {}, dataCards(run.metrics));
