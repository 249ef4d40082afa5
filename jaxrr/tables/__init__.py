"""The one way in for users' CSV and Excel files (`reader`) and the one way out (`output`)."""
