"""The recommendation and its confirmation, whichever solver searched; and `insight` for reports."""
