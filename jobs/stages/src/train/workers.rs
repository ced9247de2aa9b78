//! The workers of one global model. They find each other through storage, and then talk over TCP.
//!
//! The first worker listens, and stores its address with a password. The others call it, and it passes
//! on to each what all have said. If one is lost, the rest fail too, and so all are started again.

use std::io::{self, Read, Write};
use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use wherecast_crds::Outcome;
use wherecast_models::Group;
use wherecast_store::{Error, Location, Result};

/// A worker waits this long for the others to start or to answer. That allows for the longest pause before a retry.
const TIMEOUT: Duration = Duration::from_secs(900);
const POLL_INTERVAL: Duration = Duration::from_millis(200);
const GREETING_TIMEOUT: Duration = Duration::from_secs(3);
/// The operator sets this variable to the pod's own address.
const ADDRESS_VARIABLE: &str = "WHERECAST_ADDRESS";

/// One worker's place among them all.
#[derive(Clone, Copy)]
pub(super) struct WorkerGroup {
    pub(super) rank: usize,
    pub(super) size: usize,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum WorkerError {
    #[error(
        "the global model needs all its {0} workers at once, and they did not meet within 15 minutes; \
         make room for them and let them reach each other, or lower models.global.workers"
    )]
    NeverMet(usize),
    #[error("{} ({}), so all must start again", Outcome::LOST_WORKER, .0)]
    Lost(#[source] Box<dyn std::error::Error + Send + Sync>),
}

impl From<WorkerError> for Error {
    fn from(error: WorkerError) -> Self {
        Self::internal(error)
    }
}

/// What the first worker stores for the others to find.
#[derive(Serialize, Deserialize)]
struct Invitation {
    address: SocketAddr,
    password: [u8; 16],
}

/// One worker's connections.
pub(super) struct Workers {
    group: WorkerGroup,
    /// The first worker has a link to each other one. Any other has one, to the first.
    links: Vec<TcpStream>,
}

impl Workers {
    /// Waits for the whole group to meet through the `invitation` file. Returns `None` if the work is done meanwhile.
    pub(super) fn assemble(
        invitation: &Location,
        group: WorkerGroup,
        is_done: impl Fn() -> Result<bool>,
    ) -> Result<Option<Self>> {
        let host = (group.rank == 0).then(|| Host::open(invitation)).transpose()?;
        let count = if host.is_some() { group.size - 1 } else { 1 };
        let mut links: Vec<Option<TcpStream>> = (0..count).map(|_| None).collect();
        let started = Instant::now();
        while links.iter().any(Option::is_none) {
            if is_done()? {
                return Ok(None);
            }
            if started.elapsed() > TIMEOUT {
                return Err(WorkerError::NeverMet(group.size).into());
            }
            std::thread::sleep(POLL_INTERVAL);
            if let Some(host) = &host {
                host.admit(&mut links);
            } else if let Some(bytes) = invitation.read()? {
                links[0] = call(&bytes, group.rank).ok();
            }
        }
        let links: Vec<TcpStream> = links.into_iter().flatten().collect();
        links.iter().try_for_each(|link| set_timeout(link, TIMEOUT))?;
        Ok(Some(Self { group, links }))
    }
}

impl Group for Workers {
    fn place(&self) -> (usize, usize) {
        (self.group.rank, self.group.size)
    }

    fn try_exchange(&self, own: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        if self.group.rank > 0 {
            (&self.links[0]).write_all(&framed(own))?;
            return (0..self.group.size).map(|_| receive(&self.links[0])).collect();
        }
        let mut all = vec![own.to_vec()];
        for link in &self.links {
            all.push(receive(link)?);
        }
        let reply: Vec<u8> = all.iter().map(|bytes| framed(bytes)).collect::<Vec<_>>().concat();
        self.links.iter().try_for_each(|mut link| link.write_all(&reply))?;
        Ok(all)
    }
}

/// The first worker, while it waits for the others.
struct Host {
    listener: TcpListener,
    password: [u8; 16],
}

impl Host {
    fn open(file: &Location) -> Result<Self> {
        let own = std::env::var(ADDRESS_VARIABLE).ok().and_then(|text| text.parse::<IpAddr>().ok());
        let listener = TcpListener::bind((own.unwrap_or(Ipv4Addr::LOCALHOST.into()), 0))?;
        listener.set_nonblocking(true)?;
        let invitation = Invitation { address: listener.local_addr()?, password: rand::random() };
        file.write_json(&invitation)?;
        Ok(Self { listener, password: invitation.password })
    }

    /// Takes in the workers that are calling. One that calls again has been restarted, and takes its own place.
    fn admit(&self, links: &mut [Option<TcpStream>]) {
        while let Ok((link, _)) = self.listener.accept() {
            if let Ok(rank) = self.greet(&link)
                && let Some(place) = links.get_mut(usize::from(rank).wrapping_sub(1))
                && (&link).write_all(&[rank]).is_ok()
            {
                *place = Some(link);
            }
        }
    }

    /// Reads a caller's rank, and fails unless the password follows it.
    fn greet(&self, mut link: &TcpStream) -> io::Result<u8> {
        let mut greeting = [0; 17];
        set_timeout(link, GREETING_TIMEOUT)?;
        link.read_exact(&mut greeting)?;
        if greeting[1..] != self.password {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        Ok(greeting[0])
    }
}

/// Calls the first worker. It fails if the invitation is from an earlier attempt.
fn call(invitation: &[u8], rank: usize) -> io::Result<TcpStream> {
    let Invitation { address, password } = serde_json::from_slice(invitation)?;
    let mut link = TcpStream::connect_timeout(&address, GREETING_TIMEOUT)?;
    set_timeout(&link, GREETING_TIMEOUT)?;
    link.write_all(&[&[rank as u8][..], &password].concat())?;
    link.read_exact(&mut [0])?;
    Ok(link)
}

fn set_timeout(link: &TcpStream, timeout: Duration) -> io::Result<()> {
    link.set_nonblocking(false)?;
    link.set_nodelay(true)?;
    link.set_read_timeout(Some(timeout))?;
    link.set_write_timeout(Some(timeout))
}

fn framed(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_le_bytes()[..], bytes].concat()
}

fn receive(mut link: &TcpStream) -> io::Result<Vec<u8>> {
    let mut length = [0; 4];
    link.read_exact(&mut length)?;
    let mut bytes = vec![0; u32::from_le_bytes(length) as usize];
    link.read_exact(&mut bytes)?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn workers_hear_each_other_and_fail_rather_than_exit_when_one_is_lost() {
        let invitation = Location::in_memory().join("invitation.json");
        let work = |rank: usize| {
            let group = WorkerGroup { rank, size: 3 };
            let workers = Workers::assemble(&invitation, group, || Ok(false)).unwrap().unwrap();
            assert_eq!(workers.try_exchange(&[rank as u8]).unwrap(), [[0], [1], [2]]);
            // The last worker leaves here.
            assert!(rank == 2 || workers.try_exchange(&[]).is_err());
        };
        std::thread::scope(|scope| {
            for rank in 0..3 {
                scope.spawn(move || work(rank));
            }
        });
    }
}
