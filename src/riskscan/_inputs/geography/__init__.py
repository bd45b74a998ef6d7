"""Reading the map's shapes or points, finding their neighbours, and merging small areas."""
