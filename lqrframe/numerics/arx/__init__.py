"""ARX models: least-squares fits of the next state to present and past signals."""
