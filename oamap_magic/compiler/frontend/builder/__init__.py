"""What a translation is made with: types, the emitter of statements, control flow and scopes."""
