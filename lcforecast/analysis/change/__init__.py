"""Why a stored result differs from an earlier one."""
