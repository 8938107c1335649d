//! A part of a long list.

#[derive(Clone, Copy, Debug)]
pub struct Page {
    pub offset: u32,
    pub size: u32,
}

impl Page {
    pub const ALL: Self = Self::first(u32::MAX);

    pub const fn first(size: u32) -> Self {
        Self { offset: 0, size }
    }
}
