"""Actigraphy: a task for each subject, and the tables that join them to the nights."""
