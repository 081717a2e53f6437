"""Drawing instances: from pools of bids, from value models, and from users' generators."""
