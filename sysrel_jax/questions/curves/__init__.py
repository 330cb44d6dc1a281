"""The numbers behind each plot, as typed values. ``report`` draws them, and never sees a posterior."""
