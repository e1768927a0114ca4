"""From a source's samples to the features of each ten-minute window."""
