"""The stages, the artifact store and the workers. Only this layer touches the output folder."""
