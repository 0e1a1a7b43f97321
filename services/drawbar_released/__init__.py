"""Adapters that keep released programs working. Nothing else imports them: `drawbar.moved` serves them."""
