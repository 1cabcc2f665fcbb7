"""From a campaign's files to all that is to be fitted and mapped."""
