"""Reading users' tables of bids, from CSV, JSON, Parquet or memory.

These can be read in two ways. Each is read as given here, with a warning unless it says otherwise,
until the user settles it by what is in brackets.

- `Mon 9:00` is a name, with no warning, if the column shows that it has times of day.
- `Gym 9:30` is a name, or 30 units of `Gym 9` if the supply is a list (`--supply` with names).
- `2 desk` and `desk (2)` are names (`--supply` with names).
- Where the supply names `desk`, `3 desks` or `desk 3` is an item of its own. It is refused if only
  spaces separate the items (writing `desk:3`, or adding the name to `--supply`).
- Where the supply names both, `desk 2 lamp` is one desk and two lamps (`lamp:2` or `desk:2`).
- `1,000 x gas` is refused (writing `1000 x gas`).
- The quantity `1.000` follows the decimal mark that the values show, with no warning, or else it is
  refused (`--decimal`).
- `price` beside several units, where each row has one item, is the whole bid's value
  (`--column unit_value=price` or `--column value=price`).
- With no bid on item 0, a supply list starts at item 1 if it then ends with the last item, and
  otherwise at 0 (`--supply 1=3,2=1`).
- With named items, a supply list is in the order of the file's columns or list of items, or else
  alphabetical (`--supply` with names).
- A column beside the items' that `--supply` does not name is an item if it looks like the others,
  or else it is left out (`--supply` or `--ignore`).
- Groups of bids under an unknown JSON key are auctions if the bids name bidders, or else bidders
  (`--column instance_id=KEY` or `--column agent=KEY`).
- Two auctions in JSON with one `id` or `name` are two, such as `spring` and `spring (2)`
  (`--column instance_id=KEY` or `--ignore KEY`).
- Two bidders in JSON with one `id` or `name` are one (`--column agent=KEY` or `--ignore KEY`).
- A bidder's bids under an unknown JSON key are OR bids (`--bid-language`).
- An item's record with several unknown fields is one name made of them all
  (`--column quantity=FIELD` or `--ignore`).
"""
