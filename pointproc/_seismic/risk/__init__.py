"""Maps of how often earthquakes occur, and tests of them on later events."""

from pointproc._seismic.risk.backtesting import backtest
from pointproc._seismic.risk.mapping import risk_map
from pointproc._seismic.risk.maps import RiskMap
from pointproc._seismic.risk.scores import Backtest

__all__ = ["Backtest", "RiskMap", "backtest", "risk_map"]
