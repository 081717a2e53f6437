"""What can be had with every value known: optima, clearing classes and sealed-bid payments.

Winner determination has four searches of our own, and then HiGHS. One takes up to 64 bids. One goes
bidder by bidder, and takes any quantities. The third takes up to 1,024 bids on items of one unit,
and is fastest where many bids overlap. The fourth is a dynamic program for 13 to 59 XOR bidders
with bids on consecutive items.
"""
