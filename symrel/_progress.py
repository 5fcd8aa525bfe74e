"""Where long work says how far it has come. It is silent unless a command listens."""

import logging

PROGRESS = logging.getLogger("symrel.progress")
