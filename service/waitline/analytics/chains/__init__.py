"""The birth-death and quasi-birth-death (QBD) chains of queues: their rates, and the waits that follow from them."""
