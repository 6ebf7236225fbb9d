format: 1
required: [a -> b]
forbidden: [[c, d]]
tiers: [[a], [b, c, d]]
