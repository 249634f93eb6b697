"""What a report is: interval logic, the network, cue sheets and the .mrr file."""
