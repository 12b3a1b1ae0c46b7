"""`mrp report`: a plan, a simulation or a bag is read into a Report, then written in many forms."""
