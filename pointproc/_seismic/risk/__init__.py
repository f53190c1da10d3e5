"""Maps of how often earthquakes occur, and tests of them on later events."""

from pointproc._seismic.risk.backtesting import Backtest, backtest
from pointproc._seismic.risk.maps import RiskMap, risk_map

__all__ = ["Backtest", "RiskMap", "backtest", "risk_map"]
