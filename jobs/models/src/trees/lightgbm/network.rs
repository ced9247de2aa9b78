//! Runs LightGBM's data-parallel training over a link that the caller provides.
//!
//! LightGBM's own sockets listen on every address, let anyone in, and spin for ever when a peer has gone.

use std::cell::RefCell;
use std::ffi::c_int;
use std::rc::Rc;
use std::{io, slice};

use wherecast_lightgbm as ffi;

use super::{c_count, check};
use crate::TreeError;

/// One worker's link to the workers with which it trains a model.
///
/// An implementation provides [`place`](Self::place) and [`try_exchange`](Self::try_exchange).
pub trait Group {
    /// Returns this worker's rank, and the number of workers.
    fn place(&self) -> (usize, usize);

    /// Sends this worker's bytes, and returns every worker's bytes in the order of their ranks.
    /// It is called from within LightGBM, so it must not panic.
    ///
    /// # Errors
    /// An error ends training at once, and becomes the source of a [`TreeError`].
    fn try_exchange(&self, own: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        Ok(self.exchange(own))
    }

    /// A link that cannot fail may provide this in place of `try_exchange`. The default answers for no
    /// worker, so training fails if the group provides neither.
    fn exchange(&self, _own: &[u8]) -> Vec<Vec<u8>> {
        Vec::new()
    }
}

thread_local! {
    /// LightGBM keeps its own side of a network for each thread too.
    static GROUP: RefCell<Option<Rc<dyn Group>>> = const { RefCell::new(None) };
    /// A failed exchange leaves its error here, until the call to LightGBM has returned.
    static FAILURE: RefCell<Option<io::Error>> = const { RefCell::new(None) };
}

/// While this guard lives, all training on its thread is shared with the group.
pub(crate) struct Membership(Rc<dyn Group>);

impl Membership {
    pub(crate) fn new(group: Rc<dyn Group>) -> Result<Self, TreeError> {
        let (rank, size) = group.place();
        if rank >= size {
            return Err(TreeError::new(format!("a group of {size} has no worker {rank}")));
        }
        let rank = c_count(rank)?;
        let size = c_count(size)?;
        GROUP.set(Some(group.clone()));
        let membership = Self(group);
        // SAFETY: the rank is within the group, and the callbacks stay within the buffers that they get.
        check(unsafe {
            ffi::wherecast_lightgbm_network_init(size, rank, reduce_scatter, all_gather)
        })?;
        Ok(membership)
    }

    /// Returns the parameters that make LightGBM train with the group.
    pub(crate) fn parameters(&self) -> String {
        let (_, size) = self.0.place();
        format!("tree_learner=data pre_partition=true num_machines={size}")
    }
}

impl Drop for Membership {
    fn drop(&mut self) {
        // SAFETY: the call only resets this thread's settings.
        unsafe { ffi::LGBM_NetworkFree() };
        GROUP.set(None);
    }
}

/// Returns the error of the exchange that made this thread's last call to LightGBM fail, if one did.
pub(super) fn take_failure() -> Option<io::Error> {
    FAILURE.take()
}

/// Runs a collective operation with this thread's group, and returns whether it succeeded.
fn with_group(operation: impl FnOnce(&dyn Group) -> io::Result<()>) -> bool {
    let result = match GROUP.with_borrow(Clone::clone) {
        Some(group) => operation(&*group),
        None => Err(io::ErrorKind::NotConnected.into()),
    };
    let succeeded = result.is_ok();
    FAILURE.set(result.err());
    succeeded
}

/// Exchanges bytes, and checks that there is one reply from each worker.
fn exchange(group: &dyn Group, own: &[u8], workers: usize) -> io::Result<Vec<Vec<u8>>> {
    let replies = group.try_exchange(own)?;
    if replies.len() != workers {
        return Err(invalid(format!("{} of {workers} workers answered", replies.len())));
    }
    Ok(replies)
}

fn invalid(problem: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, problem)
}

/// Views a buffer of LightGBM's, whose pointer may be null if it is empty.
///
/// # Safety
/// `length` items must be readable for as long as the slice is used.
unsafe fn view<'a, T>(items: *const T, length: i32) -> &'a [T] {
    if length == 0 {
        return &[];
    }
    // SAFETY: the caller promises it.
    unsafe { slice::from_raw_parts(items, length as usize) }
}

/// Puts each worker's block in its place in the output.
unsafe extern "C" fn all_gather(
    input: *const u8,
    size: i32,
    starts: *const i32,
    lengths: *const i32,
    blocks: c_int,
    output: *mut u8,
) -> bool {
    // SAFETY: LightGBM gives `size` bytes of input, and for each of the blocks a range within the output.
    // The input, which may lie within the output, is no longer used when that is written.
    with_group(|group| unsafe {
        let replies = exchange(group, view(input, size), blocks as usize)?;
        for (worker, bytes) in replies.iter().enumerate() {
            let start = view(starts, blocks)[worker] as usize;
            let length = view(lengths, blocks)[worker] as usize;
            if bytes.len() != length {
                let sent = bytes.len();
                return Err(invalid(format!("worker {worker} sent {sent} bytes, not {length}")));
            }
            output.add(start).copy_from(bytes.as_ptr(), length);
        }
        Ok(())
    })
}

/// Adds up this worker's block of every worker's input, in the order of their ranks.
unsafe extern "C" fn reduce_scatter(
    input: *const u8,
    size: i32,
    item_size: c_int,
    starts: *const i32,
    lengths: *const i32,
    blocks: c_int,
    output: *mut u8,
    reduce: ffi::Reduce,
) -> bool {
    // SAFETY: LightGBM gives `size` bytes of input, a range within it for each worker, and room in the
    // output for this worker's. `reduce` reads and writes that many bytes, which `aligned` keeps aligned.
    with_group(|group| unsafe {
        let replies = exchange(group, view(input, size), blocks as usize)?;
        let (rank, _) = group.place();
        let start = view(starts, blocks)[rank] as usize;
        let length = view(lengths, blocks)[rank] as usize;
        let mut aligned = vec![0u64; length.div_ceil(8)];
        for (worker, bytes) in replies.iter().enumerate() {
            let block = bytes
                .get(start..start + length)
                .ok_or_else(|| invalid(format!("worker {worker} sent too few bytes")))?;
            if worker == 0 {
                output.copy_from(block.as_ptr(), length);
            } else {
                let addend = aligned.as_mut_ptr().cast::<u8>();
                addend.copy_from(block.as_ptr(), length);
                reduce(addend, output, item_size, length as i32);
            }
        }
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::error::Error;
    use std::sync::mpsc::{Receiver, Sender, channel};

    use super::*;
    use crate::Parameters;
    use crate::trees::TrainingMatrix;
    use crate::trees::lightgbm::Booster;

    /// One of two workers, which gives up after a number of exchanges.
    struct Peer {
        rank: usize,
        to_other: Sender<Vec<u8>>,
        from_other: Receiver<Vec<u8>>,
        exchanges_left: Cell<Option<usize>>,
    }

    impl Group for Peer {
        fn place(&self) -> (usize, usize) {
            (self.rank, 2)
        }

        fn try_exchange(&self, own: &[u8]) -> io::Result<Vec<Vec<u8>>> {
            let left = self.exchanges_left.take().expect("no exchange follows one that failed");
            if left == 0 {
                return Err(io::ErrorKind::TimedOut.into());
            }
            self.to_other.send(own.to_vec()).map_err(|_| io::ErrorKind::BrokenPipe)?;
            let mut replies = vec![self.from_other.recv().map_err(|_| io::ErrorKind::BrokenPipe)?];
            replies.insert(self.rank, own.to_vec());
            self.exchanges_left.set(Some(left - 1));
            Ok(replies)
        }
    }

    fn train(more_parameters: &str) -> Result<Vec<f64>, TreeError> {
        let mut table = TrainingMatrix::default();
        for row in 0..200u8 {
            table.push([row.into(), (row % 7).into()], f64::from(row % 7) * f64::from(row), 1.0);
        }
        let parameters =
            Parameters::with_common(&format!("num_iterations=2 num_leaves=4 {more_parameters}"));
        Booster::train(&table, None, &parameters, &drop)?.unwrap().predict(&table.features)
    }

    fn train_with(group: impl Group + 'static) -> Result<Vec<f64>, TreeError> {
        let membership = Membership::new(Rc::new(group))?;
        train(&membership.parameters())
    }

    /// Trains with two workers, of which the first fails after some exchanges.
    fn train_pair(exchanges: usize) -> [Result<Vec<f64>, TreeError>; 2] {
        let (to_first, from_second) = channel();
        let (to_second, from_first) = channel();
        let peer = |rank, to_other, from_other, exchanges| Peer {
            rank,
            to_other,
            from_other,
            exchanges_left: Cell::new(Some(exchanges)),
        };
        let second = peer(1, to_first, from_first, usize::MAX);
        let second = std::thread::spawn(|| train_with(second));
        [train_with(peer(0, to_second, from_second, exchanges)), second.join().unwrap()]
    }

    fn source_kind(error: &TreeError) -> io::ErrorKind {
        error.source().unwrap().downcast_ref::<io::Error>().unwrap().kind()
    }

    #[test]
    fn whichever_exchange_fails_both_workers_return_its_error_and_can_train_again() {
        let alone = train("").unwrap();
        for exchanges in 0.. {
            match train_pair(exchanges) {
                [Ok(first), Ok(second)] => {
                    assert!(exchanges > 10);
                    assert_eq!(first, second);
                    break;
                }
                [first, second] => {
                    assert_eq!(source_kind(&first.unwrap_err()), io::ErrorKind::TimedOut);
                    assert_eq!(source_kind(&second.unwrap_err()), io::ErrorKind::BrokenPipe);
                }
            }
            assert_eq!(train("").unwrap(), alone);
        }
        assert!(train("num_leaves=1").unwrap_err().exchange_error().is_none());
    }

    #[test]
    fn replies_of_the_wrong_number_or_length_are_errors() {
        struct Garbled(Vec<Vec<u8>>);

        impl Group for Garbled {
            fn place(&self) -> (usize, usize) {
                (0, 2)
            }

            fn exchange(&self, _: &[u8]) -> Vec<Vec<u8>> {
                self.0.clone()
            }
        }

        for replies in [vec![], vec![vec![0; 4]], vec![vec![0; 4], vec![0; 3]]] {
            let error = train_with(Garbled(replies)).unwrap_err();
            assert_eq!(source_kind(&error), io::ErrorKind::InvalidData);
        }
    }
}
