package main

var logAdvice = advice{}
