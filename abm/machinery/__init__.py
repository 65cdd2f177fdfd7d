"""The compiled parts that the models' fast engines share."""
