"""The survival scans whose statistic is not a function of sums over a window's areas."""
