"""A truthful mechanism: the rule below, with withholding and critical bids."""

import layerbid

auction = layerbid.repair("pay-as-bid")
