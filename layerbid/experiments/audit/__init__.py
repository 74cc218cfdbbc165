"""The truthfulness audit. It sees a mechanism only through the outcomes of its auctions."""
