"""A truthful mechanism: the rule below, with withholding and critical bids."""

import layerbid

auction = layerbid.repair("example:first_price.py:auction")
