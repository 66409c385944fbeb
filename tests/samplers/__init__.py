"""Each sampler, held to an exact posterior or a joint distribution; and how a fit runs."""
