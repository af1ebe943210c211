//! The service, the package's scripts and the alerts that are shipped.

use std::os::unix::fs::PermissionsExt;

use crate::support::{Dir, repository};

fn shipped(path: &str) -> String {
    std::fs::read_to_string(repository(path)).unwrap()
}

/// Runs the unit's commands as systemd would for the instance `br-mirror`, with a sample in the interface's place.
#[test]
fn the_service_hears_the_audio_and_lets_its_group_read_the_history() {
    let unit = shipped("docs/deploy/paniscope@.service").replace("\\\n", "");
    let unit = unit.replace("%i", "br-mirror").replace("%I", "br/mirror");
    assert!(unit.contains(" -i br-mirror ") && !unit.contains("DynamicUser"));
    let setting =
        |name: &str| unit.lines().filter_map(|line| line.strip_prefix(name)?.strip_prefix('=')).collect::<Vec<_>>();
    let commands = [setting("ExecStartPre"), setting("ExecStart")].concat().join(" && ");
    let commands = commands.replace("/usr/bin/paniscope", "paniscope").replace("-i br-mirror", "morning.pcap");
    let commands = commands.replace("/etc/paniscope", &repository("docs/deploy").display().to_string());

    let dir = Dir::new();
    dir.sh(&format!("umask {}; mkdir state; STATE_DIRECTORY=state METRICS=0; {commands}", setting("UMask")[0])).ok();
    assert_eq!(dir.report("state/history.db")["emergency_audio"]["caller-unheard"], 1);
    assert_eq!(dir.path("state/history.db").metadata().unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn an_upgrade_restarts_the_monitors_that_run() {
    let dir = Dir::new();
    for command in ["getent", "systemctl"] {
        dir.write(&format!("bin/{command}"), "#!/bin/sh\necho \"$@\" >>calls");
    }
    dir.sh(&format!(
        "chmod +x bin/*; PATH=$PWD/bin:$PATH sh '{}' configure 0.1.0",
        repository("packaging/postinst").display()
    ))
    .ok();
    assert!(dir.text("calls").ends_with("daemon-reload\ntry-restart paniscope@*.service\n"));
}

#[test]
fn an_alert_covers_each_count_of_what_was_dropped() {
    let metrics = crate::monitor::metrics_at_start(&Dir::new());
    let alerts = shipped("docs/deploy/alerts.yml");
    let names = metrics.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next());
    let dropped: Vec<_> = names.filter(|name| name.contains("dropped")).collect();
    assert!(dropped.len() >= 2 && dropped.iter().all(|name| alerts.contains(name)), "{dropped:?}");
}
