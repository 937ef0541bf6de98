"""Replaying and listening."""

from atcap.packages import secure

secure("replay")
