"""The method of the Society of Actuaries' MP improvement scales."""
