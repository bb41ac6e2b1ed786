//! `ozk serve`: durable components over HTTP, on one node or several.
