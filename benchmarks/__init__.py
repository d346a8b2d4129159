"""Our speed and memory beside the published approaches'. Run with: make bench"""
