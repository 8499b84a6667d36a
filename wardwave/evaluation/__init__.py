"""The paper's study, repeated: who finds the people, and whose rates are right, as the noise grows."""
