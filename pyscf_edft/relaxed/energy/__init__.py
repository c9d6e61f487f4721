"""What are the energy and the gradient of these orbitals?"""
