from layerbid.experiments.reproduce import claims, revenue, welfare
from layerbid.markets.generators import FAMILIES
from layerbid.network.routing.highs import FloatProgram


def test_the_command_writes_claims_figures_and_data(cli, tmp_path):
    results = cli("reproduce --samples 2 --workers 1 --out run --json").json
    found = {claim["name"]: claim for claim in results["claims"]}
    for name in ("Theorem 2", "Theorem 3", "Theorem 4", "Algorithm 5", "Algorithm 6"):
        assert (found[name]["finding"], bool(found[name]["witness"])) == ("fails", True)
    assert found["VCG remark"]["finding"] == "holds"
    assert "277,211 where 837,121" in found["Theorem 2"]["witness"]
    assert all(0 < point["worst"] <= point["share"]["mean"] <= 1 for point in results["figure1"])
    assert max(p["x"] for p in results["figure1"] if p["panel"] == "agents") == 100
    for name in ("figures/figure1-layers.svg", "tables/figure2.csv", "tables/comparison.csv"):
        assert (tmp_path / "run" / name).stat().st_size
    assert cli("replay run").code == cli("report run").code == 0


def test_a_time_out_is_counted_with_its_bound():
    chunk = welfare.MarketChunk("contested", "", 0, FAMILIES["contested"], "pay-as-bid", range(4))
    hurried, solved = (welfare.measure_chunk(0, limit, chunk).samples for limit in (0, 30))
    [point], [truth] = welfare.summarise(hurried), welfare.summarise(solved)
    assert (point.markets, truth.time_outs) == (4, 0)
    assert point.time_outs == sum(not sample.uncontested for sample in solved) > 0
    assert point.share.mean < truth.share.mean < point.share_at_most


def test_a_solver_failure_is_counted_apart_from_time_outs(monkeypatch):
    monkeypatch.setattr(FloatProgram, "solve", lambda self, deadline: False)
    chunk = welfare.MarketChunk("contested", "", 0, FAMILIES["contested"], "pay-as-bid", range(1))
    [point] = welfare.summarise(welfare.measure_chunk(0, 30, chunk).samples)
    assert (point.failures, point.time_outs) == (1, 0)


def test_sampled_prices_earn_most_of_the_best_revenue():
    shares = revenue.measure_point(0, 10, revenue.Point("random allocations", "agents", 200)).shares
    assert shares["sampled-prices"].low >= 0.9
    assert 0.4 < shares["alg6-repaired"].mean < 0.5


def test_critical_bids_keep_more_of_the_printed_auction_than_one_price_does():
    point = revenue.measure_point(0, 20, revenue.Point("networks", "agents", 10))
    assert point.printed_layers["alg6-critical"] > 0.95 > point.printed_layers["alg6-repaired"]
    assert point.shares["alg6-critical"].mean > point.shares["alg6-repaired"].mean
    assert 0 < point.shares["flat-price"].mean < 1


def test_the_tail_check_can_go_either_way():
    assert claims.theorem5([revenue.measure_tails(0, 5, (20, 20))]).finding == "holds"
    assert claims.theorem5([revenue.measure_tails(0, 10, (1, 20))]).finding == "fails"
