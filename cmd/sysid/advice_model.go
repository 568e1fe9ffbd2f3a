package main

var modelAdvice = advice{}
