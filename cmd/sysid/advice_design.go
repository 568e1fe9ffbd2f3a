package main

var designAdvice = advice{}
