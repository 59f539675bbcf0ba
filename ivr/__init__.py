"""The service: webhooks, routing, stores, the log, commands and the phone simulator."""
