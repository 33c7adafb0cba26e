<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1">
  <model id="exchange">
    <listOfCompartments>
      <compartment id="cell" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="a" compartment="cell" initialConcentration="1" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="b" compartment="cell" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="on" value="9" constant="true"/>
      <parameter id="off" value="9" constant="true"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="turn" reversible="true" fast="false">
        <listOfReactants><speciesReference species="a" stoichiometry="1" constant="true"/></listOfReactants>
        <listOfProducts><speciesReference species="b" stoichiometry="1" constant="true"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><minus/>
              <apply><apply><times/><ci>on</ci><ci>a</ci></apply></apply>
              <apply><times/><ci>off</ci><ci>b</ci></apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
