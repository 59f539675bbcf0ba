"""Work that happens between webhooks: timers, RQ jobs and the archiver."""
