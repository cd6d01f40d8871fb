"""Contracts: immutable, validated terms that know no model."""
