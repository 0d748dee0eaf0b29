//! The data buffer between the cores.
//!
//! In each turn one core only writes and the other only reads: which is which depends on the direction of the turn's
//! data. Positions count bytes from the start of the turn, and wrap.

use core::marker::PhantomData;
use core::mem::MaybeUninit;
use core::ops::Range;
use core::sync::atomic::{AtomicU32, Ordering::*};

/// A power of two, so that positions may wrap.
pub const BUFFER_SIZE: u32 = 128 * 1024;

#[repr(align(4))]
pub struct Storage(MaybeUninit<[u8; BUFFER_SIZE as usize]>);

impl Storage {
    pub const UNINITIALISED: Self = Self(MaybeUninit::uninit());
}

pub struct Ring<'a> {
    bytes: *mut u8,
    written: AtomicU32,
    read: AtomicU32,
    awaited: AtomicU32,
    storage: PhantomData<&'a mut Storage>,
}

// SAFETY: the writer touches only free bytes and the reader only held ones, and bytes change hands by release and
// acquire. The methods that touch bytes are private to this crate, which has one writer and one reader per turn.
unsafe impl Sync for Ring<'_> {}

impl<'a> Ring<'a> {
    pub(crate) fn new(storage: &'a mut Storage) -> Self {
        let [written, read, awaited] = [const { AtomicU32::new(0) }; 3];
        Self { bytes: storage.0.as_mut_ptr().cast(), written, read, awaited, storage: PhantomData }
    }

    /// Only as it changes hands, when the bus core is not using it.
    pub(crate) fn clear(&self) {
        for position in [&self.written, &self.read, &self.awaited] {
            position.store(0, Release);
        }
    }

    pub(crate) fn written(&self) -> u32 {
        self.written.load(Acquire)
    }

    pub(crate) fn read(&self) -> u32 {
        self.read.load(Acquire)
    }

    pub(crate) fn held(&self) -> u32 {
        self.written().wrapping_sub(self.read())
    }

    pub(crate) fn room(&self) -> u32 {
        BUFFER_SIZE - self.held()
    }

    /// The bus core cannot go on until the stream can reach this position.
    pub(crate) fn await_position(&self, position: u32) {
        self.awaited.store(position, Release);
    }

    /// Whether the bus core is stuck if the host has accounted for no more than `released` bytes.
    pub(crate) fn is_starved(&self, released: u32) -> bool {
        self.awaited.load(Acquire).wrapping_sub(released) as i32 > BUFFER_SIZE as i32
    }

    /// Shows `visit` the next free bytes, in one or two pieces, each with its place among the `length`.
    pub(crate) fn prepare(&self, length: usize, mut visit: impl FnMut(&mut [MaybeUninit<u8>], Range<usize>)) {
        assert!(length <= self.room() as usize);
        for (start, place) in pieces(self.written(), length) {
            // SAFETY: the piece lies inside the storage and is free, so the reader leaves it alone.
            visit(unsafe { core::slice::from_raw_parts_mut(self.bytes.add(start).cast(), place.len()) }, place);
        }
    }

    /// Shows `visit` the last `history` bytes that were written, and the next free bytes. `None` unless all lie in one
    /// piece.
    pub(crate) fn prepare_after<T>(
        &self,
        history: usize,
        length: usize,
        visit: impl FnOnce(&[u8], &mut [u8]) -> T,
    ) -> Option<T> {
        assert!(length <= self.room() as usize);
        let (start, unbroken) = first_piece(self.written(), length as u32);
        // SAFETY: both lie inside the storage, and apart. All before `start` has been written since the ring was cleared,
        // and the reader only reads. The rest is free, and is given a value here.
        (history <= start && unbroken == length).then(|| unsafe {
            let next = self.bytes.add(start);
            next.write_bytes(0, length);
            visit(
                core::slice::from_raw_parts(next.sub(history), history),
                core::slice::from_raw_parts_mut(next, length),
            )
        })
    }

    /// Hands over bytes that `prepare` has filled.
    pub(crate) fn commit(&self, length: usize) {
        self.written.store(self.written().wrapping_add(length as u32), Release);
    }

    /// Shows `visit` the oldest bytes, as `prepare` does, then frees them.
    pub(crate) fn consume(&self, length: usize, mut visit: impl FnMut(&[u8], Range<usize>)) {
        assert!(length <= self.held() as usize);
        let read = self.read();
        for (start, place) in pieces(read, length) {
            // SAFETY: the piece lies inside the storage and was committed, so the writer leaves it alone.
            visit(unsafe { core::slice::from_raw_parts(self.bytes.add(start), place.len()) }, place);
        }
        self.read.store(read.wrapping_add(length as u32), Release);
    }

    pub(crate) fn append(&self, bytes: &[u8]) {
        self.prepare(bytes.len(), |piece, place| {
            // SAFETY: the two are as long as each other, and nothing else refers to free bytes.
            unsafe { core::ptr::copy_nonoverlapping(bytes[place].as_ptr(), piece.as_mut_ptr().cast(), piece.len()) }
        });
        self.commit(bytes.len());
    }

    /// Shows `fill` one piece of the free bytes, and commits as many as it says that it wrote.
    pub(crate) fn fill_some<T>(
        &self,
        most: u32,
        fill: impl FnOnce(&mut [MaybeUninit<u8>]) -> (usize, T),
    ) -> (usize, T) {
        let (start, length) = first_piece(self.written(), most.min(self.room()));
        // SAFETY: as in `prepare`.
        let filled = fill(unsafe { core::slice::from_raw_parts_mut(self.bytes.add(start).cast(), length) });
        self.commit(filled.0);
        filled
    }

    /// Shows `take` one piece of the oldest bytes, and frees as many as it says that it took.
    pub(crate) fn take_some<T>(&self, most: u32, take: impl FnOnce(&[u8]) -> (usize, T)) -> (usize, T) {
        let read = self.read();
        let (start, length) = first_piece(read, most.min(self.held()));
        // SAFETY: as in `consume`.
        let taken = take(unsafe { core::slice::from_raw_parts(self.bytes.add(start), length) });
        self.read.store(read.wrapping_add(taken.0 as u32), Release);
        taken
    }
}

/// Its start and length.
fn first_piece(position: u32, most: u32) -> (usize, usize) {
    let start = position % BUFFER_SIZE;
    (start as usize, most.min(BUFFER_SIZE - start) as usize)
}

fn pieces(position: u32, length: usize) -> impl Iterator<Item = (usize, Range<usize>)> {
    let mut done = 0;
    core::iter::from_fn(move || {
        let start = (position as usize).wrapping_add(done) % BUFFER_SIZE as usize;
        let place = done..length.min(done + BUFFER_SIZE as usize - start);
        done = place.end;
        (!place.is_empty()).then_some((start, place))
    })
}
