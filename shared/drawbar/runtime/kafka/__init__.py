"""The cluster bus: Faust agents consume, aiokafka produces and creates topics."""
