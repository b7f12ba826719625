"""Parsers of formats that were made for graphs: GML, GraphML, GEXF, node-link JSON, Pajek and METIS."""
