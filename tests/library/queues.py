DESK = {"arrival": {"type": "exponential", "rate": "16/h"}, "service": {"type": "exponential", "mean": "2.5min"}}
"""M/M/1 at a load of 2/3, so the mean wait is 2.5 * (2/3) / (1/3) = 5 minutes."""

SHEET = "Interval,Calls,AHT\n09:00,100,180\n09:30,165,180\n"
TARGET = {"interval_length": "30min", "service_level": 0.8, "answer_within": 20}
