"""From tables of cells to patients: who is analysed, in which arm, and when. Each outcome reads its own columns."""
