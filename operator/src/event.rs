//! Defines the events that the operator publishes about runs and schedules.

/// The longest message that is kept, in bytes. It keeps status small, however much an admission
/// webhook or a crash has to say.
const MAX_MESSAGE_BYTES: usize = 2000;

/// A reason and a message, which become a Kubernetes event and may also fill a condition.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Event {
    pub(crate) is_warning: bool,
    /// Reasons come from a fixed set, so they can label metrics.
    pub(crate) reason: &'static str,
    pub(crate) message: String,
}

impl Event {
    /// Creates an event of type `Normal`. A long message is truncated.
    pub(crate) fn normal(reason: &'static str, message: impl Into<String>) -> Self {
        Self { is_warning: false, reason, message: truncate(message.into()) }
    }

    /// Creates an event of type `Warning`. A long message is truncated.
    pub(crate) fn warning(reason: &'static str, message: impl Into<String>) -> Self {
        Self { is_warning: true, ..Self::normal(reason, message) }
    }
}

/// Cuts a message down to the length that status can hold.
pub(crate) fn truncate(mut message: String) -> String {
    message.truncate(message.floor_char_boundary(MAX_MESSAGE_BYTES));
    message
}
