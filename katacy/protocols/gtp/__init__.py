"""The Go Text Protocol, with KataGo's extensions."""
