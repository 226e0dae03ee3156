"""Arrays in, arrays out: Stein and Riccati equations, modes, sampling and regression."""
