"""The `incremental-*` solvers of Cheriyan, Hagerup and Mehlhorn, which add the edges one by one."""
