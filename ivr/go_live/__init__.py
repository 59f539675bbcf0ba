"""Putting the line on a real number: checking an installation, and setting Twilio up."""
