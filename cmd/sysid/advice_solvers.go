package main

var solverAdvice = advice{}
