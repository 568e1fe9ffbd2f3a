// Package sysid identifies linear state-space models from logged inputs and
// outputs.
//
// [Identify] is the entry: with zero [Options] it estimates the dead time, the
// order and the operating point, keeps a drift apart from the plant, and says
// whether the log supports the model.
// [Evaluate] scores any model on any data.
//
// Package [example.com/sysidkit/sysid/logfile] reads [Data] from files, and
// [example.com/sysidkit/sysid/report] turns a [Result] into charts.
package sysid
