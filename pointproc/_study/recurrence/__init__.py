"""The work and the outputs of `pointproc recurrence`."""
