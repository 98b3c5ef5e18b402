"""This package defines what a request can say and what an answer can hold. Nothing here solves a queue.

It has two halves. The Pydantic classes, such as `Queue`, `Network` and `Distribution`, are what a user writes. They
convert themselves into the mathematical model that solvers and the simulator read: `core.Model`, its one-station view
`System`, the distributions in `laws` and the arrival processes in `arrivals`.
"""
