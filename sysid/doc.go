// Package sysid identifies linear state-space models from logged inputs and
// outputs.
//
// [Identify] is the entry: with zero [Options] it estimates the dead time, the
// order and the operating point, tries subspace and refined estimators, and
// keeps the simplest model that does best on data that it was not fitted to.
// [Evaluate] scores any model on any data.
//
// Package [example.com/sysidkit/sysid/logfile] reads [Data] from files, and
// [example.com/sysidkit/sysid/report] turns a [Result] into charts.
package sysid
