"""Shared tools for reading users' input: files, tables, value trees and error messages."""
