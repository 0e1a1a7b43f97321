"""Finland's open train data: saved answers for `import`, and the live API for `follow`."""
