"""What stops a power flow, and what the user should know before one."""
