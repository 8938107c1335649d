//! What a status column, and a word in it, can mean. The vocabulary maps headings and words to these.

/// How a column says whether a user may sign in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Signal {
    /// Words such as Active and Terminated. Yes means active.
    Words,
    /// The same if its cells hold such words. "State" is more often part of an address.
    PerhapsWords,
    /// Yes means active.
    Enabled,
    /// The same, and an empty cell means no.
    Ticked,
    /// Yes means disabled, and so does a date that has come.
    Disabled,
    /// The heading does not say what yes means.
    Unclear,
    /// The bits of Active Directory's `userAccountControl`.
    Flags,
    /// Numbers that one system gives a meaning.
    Numbered(&'static Numbers),
    /// A passing lockout after wrong passwords. As in a directory sync, it disables nobody.
    Lockout,
    /// The date from which the user is disabled.
    End,
    /// The same as days since 1970, with -1 for never.
    EndInDays,
    /// The last day on which the user is disabled.
    Until,
    /// The date of joining. One after the end date shows that the user has come back.
    Start,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Word {
    Active,
    /// Implies active in a column of statuses, but not elsewhere: "Temporary" under "Blocked" does not.
    InPost,
    Disabled,
    Yes,
    No,
    /// Understood only where yes or no is expected: among status words, T is for Terminated and not for true.
    ShortYes,
    ShortNo,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Status {
    Active,
    Disabled,
    /// The row leaves the cell for it empty.
    Empty,
    /// The file has nothing to say about it.
    Unstated,
}

/// The numbers of one system's status column.
#[derive(Debug, PartialEq)]
pub(super) struct Numbers {
    pub active: &'static [u8],
    pub disabled: &'static [u8],
}
