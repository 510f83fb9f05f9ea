"""Rulebooks: every number in the rules, as validated TOML."""

from ninethirty.rulebooks.loading import DEFAULT_RULEBOOK, load_rulebook, shipped_rulebooks
from ninethirty.rulebooks.model import Rulebook

__all__ = ["DEFAULT_RULEBOOK", "Rulebook", "load_rulebook", "shipped_rulebooks"]
