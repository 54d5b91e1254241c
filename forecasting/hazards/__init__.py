"""What makes a bad day: turbines that stand, storms, ice and faulty runs. Each module learns and weighs one of them."""
