//! Gives up root once the interfaces are open.

use super::console::Console;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use nix::unistd::{self, Gid, Uid, User};

/// Whom to become.
#[derive(Clone)]
pub struct Identity {
    pub name: String,
    pub uid: Uid,
    pub gid: Gid,
}

impl Identity {
    /// Returns `None` if there is no root to give up, or if `-Z root` asks to keep it.
    pub fn choose(asked: Option<&str>) -> Result<Option<Self>> {
        const NOBODY: u32 = 65534;
        if !Uid::effective().is_root() {
            return Ok(None);
        }
        let sudoer = || {
            User::from_uid(Uid::from_raw(std::env::var("SUDO_UID").ok()?.parse().ok().filter(|uid| *uid != 0)?)).ok()?
        };
        let user = match asked {
            Some(name) => Some(User::from_name(name)?.with_context(|| format!("-Z: there is no user {name}"))?),
            None => sudoer().or_else(|| User::from_name("nobody").ok()?),
        };
        let nobody = Self { name: "nobody".into(), uid: NOBODY.into(), gid: NOBODY.into() };
        let identity = user.map_or(nobody, |user| Self { name: user.name, uid: user.uid, gid: user.gid });
        Ok(Some(identity).filter(|identity| !identity.uid.is_root()))
    }

    /// Keeps the right to capture, for reopening an interface, and if need be the right to read `reloaded`.
    pub fn assume(&self, reloaded: &[PathBuf], console: &Console) -> Result<()> {
        rights::hold()?;
        match unistd::setgid(self.gid).and_then(|()| rights::leave_groups()).and_then(|()| unistd::setuid(self.uid)) {
            Ok(()) => {}
            // A user namespace may map no other user. Its root is no root outside.
            Err(nix::Error::EINVAL) => console.say(format_args!(
                "user {} does not exist in this namespace; only the capabilities are dropped",
                self.name
            )),
            Err(error) => bail!("cannot become user {}: {error}; -Z root keeps the privileges", self.name),
        }
        let hidden = reloaded.iter().find(|path| unistd::access(*path, unistd::AccessFlags::R_OK).is_err());
        if let Some(path) = hidden {
            console.say(format_args!(
                "user {} may not read {}, so the right to read any file is kept for reloads",
                self.name,
                path.display()
            ));
        }
        rights::narrow(hidden.is_some()).context("cannot drop capabilities")
    }
}

#[cfg(target_os = "linux")]
mod rights {
    use std::io;

    use rustix::thread::{
        CapabilitySet, CapabilitySets, capabilities, set_capabilities, set_keep_capabilities, set_no_new_privs,
    };

    pub fn hold() -> io::Result<()> {
        Ok(set_keep_capabilities(true)?)
    }

    pub fn leave_groups() -> nix::Result<()> {
        nix::unistd::setgroups(&[])
    }

    /// Threads that start later inherit what this one keeps.
    pub fn narrow(read_any_file: bool) -> io::Result<()> {
        let mut kept = CapabilitySet::NET_RAW;
        kept.set(CapabilitySet::DAC_READ_SEARCH, read_any_file);
        kept &= capabilities(None)?.permitted;
        set_capabilities(
            None,
            CapabilitySets { effective: kept, permitted: kept, inheritable: CapabilitySet::empty() },
        )?;
        Ok(set_no_new_privs(true)?)
    }
}

/// Other systems have no capabilities to keep.
#[cfg(not(target_os = "linux"))]
#[allow(clippy::unnecessary_wraps)]
mod rights {
    pub fn hold() -> std::io::Result<()> {
        Ok(())
    }

    pub fn leave_groups() -> nix::Result<()> {
        Ok(())
    }

    pub fn narrow(_: bool) -> std::io::Result<()> {
        Ok(())
    }
}
