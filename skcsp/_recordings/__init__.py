"""From recordings on disk to trials, through MNE."""
