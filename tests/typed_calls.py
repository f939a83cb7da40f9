"""Never run: mypy checks this file, and fails if a line that is marked as wrong is not."""
# mypy: warn-unused-ignores

import transit_od

network = transit_od.build_network(gtfs="gtfs.zip", date="2025-03-12", window="07:00-09:00")
counts = transit_od.match_counts(network=network, counts=["apc.parquet", "taps.parquet"])
result = transit_od.update(network=network, reference="old.csv", counts=counts, holdout=0.2)
transit_od.assign("scenario.toml", demand=result, walk_radius=400)
transit_od.solve(transit_od.generate(nodes=5), epsilon="search", bounds=(0.5, 2))
transit_od.run_batch("week.toml", "week", threads=1)

transit_od.update(holdout="a fifth")  # type: ignore[arg-type]
transit_od.update(holdot=0.2)  # type: ignore[call-arg]
transit_od.update(gtfs=3)  # type: ignore[arg-type]
transit_od.build_network(epsilon=0.1)  # type: ignore[call-arg]
