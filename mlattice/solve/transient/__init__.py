"""The motion of a finite piece in time, from rest."""
